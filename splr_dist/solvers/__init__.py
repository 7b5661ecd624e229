"""The problem, its two algorithms, the certificate and the paper's bounds."""
