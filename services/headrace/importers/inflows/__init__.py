"""Histories of river flows."""
