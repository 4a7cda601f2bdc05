"""From bytes to text, tables and arrays. Nothing here knows what the numbers mean."""
