"""Parsing that the text formats share."""
