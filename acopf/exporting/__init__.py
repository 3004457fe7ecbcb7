"""From a grid's certificate to an exact proof. The derivations here are not trusted."""
