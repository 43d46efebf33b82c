"""Evaluation of a program."""
