"""Tests at raised stress: accelerated and stepped."""
