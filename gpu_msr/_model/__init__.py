"""A checked problem: inputs, options, rules, trimming, and the last check of a result."""
