"""Recipes that give each epoch of a night a label: wake or sleep, a stage, or apnoea. Each signal type has a plan."""
