"""What an owner does to a state folder, whether or not the daemon runs: backing it up, and erasing a subject."""
