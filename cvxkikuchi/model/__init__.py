"""Variables, factors, evidence, generators and exact elimination."""
