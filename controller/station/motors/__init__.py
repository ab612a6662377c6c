"""The motors of a site: from phases to targets, and from there to a confirmed move."""
