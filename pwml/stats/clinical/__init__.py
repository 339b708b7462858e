"""What a score is worth in the clinic, and how many subjects it takes to learn one."""
