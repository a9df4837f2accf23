"""Private: taking out the blur of shake, with detail from sharper neighbours."""
