"""From a certificate to an exact proof. Nothing here is trusted: `standalone` checks the result."""
