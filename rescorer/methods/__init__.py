"""Adaptation methods: a file or a folder for each, with its options, tuning and mathematics."""
