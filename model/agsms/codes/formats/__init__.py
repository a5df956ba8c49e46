"""Parity-check files: a module for each family of formats."""
