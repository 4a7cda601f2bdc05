"""What a result rests on and its data cannot test, and what each such assumption could cost."""
