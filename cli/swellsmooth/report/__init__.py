"""Output for people: tables, pages and plots."""
