"""One experiment run with many settings: its points, their work and their leaderboard."""
