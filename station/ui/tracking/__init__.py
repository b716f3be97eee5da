"""The satellite and its passes."""
