"""What only the certificates of earlier releases need. Their bounds rest on it, as it is."""
