"""Game files, saved results and exports."""
