"""Readers by layout, writers by format."""
