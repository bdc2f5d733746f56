"""Federated training and unlearning on a table of samples, from which a game's parameters are measured."""
