"""All that passes from the offline stage to the online stage."""
