"""What every layer may use: errors, limits, options, arrays, threads and progress."""
