"""Transactions to a graph."""
