"""What only the studies share: cases, output, figures and commands."""
