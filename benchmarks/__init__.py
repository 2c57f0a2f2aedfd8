"""Speed and memory measurements. docs/explanation/performance.md says how to run them."""
