"""The direct method, for any `Problem`."""
