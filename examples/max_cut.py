"""The maximum cut of the Petersen graph. Order 1 is Goemans and Williamson's bound."""

import networkx as nx

import popsparse

graph = nx.petersen_graph()
problem = popsparse.Problem()
side = problem.add_real("s", -1, 1, shape=len(graph), discrete=True)
problem.set_objective(side @ nx.laplacian_matrix(graph) @ side / 4)

first_order = popsparse.maximize(problem, order=1)
print(f"Order 1 allows at most {first_order.upper_bound:.4f} of {graph.size()} edges.")
result = popsparse.maximize(problem)
print(result)
