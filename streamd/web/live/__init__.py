"""What the dashboard shows. None of it is worked out while nobody looks, and none is journalled or published."""
