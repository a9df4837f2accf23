"""What is fixed to the frame and no part of the scene: logos and dates, round openings, and side panels."""
