"""The `seasonal` model: weekly growth in many regions, from their own recent weeks and from past seasons."""
