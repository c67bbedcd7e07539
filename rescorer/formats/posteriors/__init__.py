"""The posteriors of CTC recognisers, and their labels."""
