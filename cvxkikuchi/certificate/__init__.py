"""The bracket, the repair of pseudomarginals, certificate files and their verifier."""
