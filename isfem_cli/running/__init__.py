"""Do tasks here or on workers, with checkpoints, into a folder. Nothing here knows a study."""
