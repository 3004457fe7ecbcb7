"""The certificate and its checker. A proof trusts this folder and those that it imports."""
