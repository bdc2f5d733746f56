"""Living in someone else's program: child processes, forks, and settings that a whole process shares."""
