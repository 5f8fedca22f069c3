"""Cuts at the root, which every search can take. A certificate shows each by refuting its opposite."""
