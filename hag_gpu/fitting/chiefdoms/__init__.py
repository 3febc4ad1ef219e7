"""Finds chiefdoms, the groups of labels that conflict among themselves, and fits their rates."""
