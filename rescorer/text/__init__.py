"""All that is known about words: case, punctuation, numbers, word pieces and markup."""
