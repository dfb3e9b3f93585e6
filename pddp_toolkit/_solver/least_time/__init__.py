"""Minimum time: from an extremal of one duration to the fastest flight on its route."""
