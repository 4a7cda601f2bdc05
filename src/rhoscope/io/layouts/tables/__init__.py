"""What all tables share: finding the header, and the columns that play each role."""
