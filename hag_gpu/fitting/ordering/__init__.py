"""Graphs to order: finds the parameters that give a wished degree, clustering and conflict."""
