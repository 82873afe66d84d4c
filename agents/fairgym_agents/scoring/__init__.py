"""The tests of the tasks, the curves of learners, and the stored runs of the leaderboard."""
