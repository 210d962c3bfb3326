"""The likelihood at one node: of shares, or of counts."""
