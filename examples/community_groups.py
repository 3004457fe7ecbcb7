"""A sparsity plug-in whose groups are the communities that networkx finds in a problem's graph."""

import networkx as nx

import popsparse


class Communities:
    """One group for each community, and one for each edge between two of them."""

    def apply(self, problem: popsparse.Problem) -> popsparse.Pattern:
        graph = problem.graph()
        communities = nx.community.greedy_modularity_communities(graph)
        bridges = [edge for edge in graph.edges if not any({*edge} <= c for c in communities)]
        return popsparse.Pattern(problem, [*communities, *bridges])


# The largest cut of five clusters in a row: 4 of the 6 edges in each, and the 4 between them.
network = nx.disjoint_union_all([nx.complete_graph(4)] * 5)
network.add_edges_from((4 * k + 3, 4 * k + 4) for k in range(4))
cut = popsparse.Problem()
side = cut.add_real("s", -1, 1, shape=len(network), discrete=True)
cut.set_objective(side @ nx.laplacian_matrix(network) @ side / 4)
result = popsparse.maximize(cut, sparsity=Communities())
print(result)
