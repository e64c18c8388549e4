"""Plotly figures as plain functions, for the app, the report and notebooks."""
