"""What is learnt from the past: when cars leave, what they take, and what the building draws."""
