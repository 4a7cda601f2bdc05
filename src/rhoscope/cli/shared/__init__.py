"""What several commands share: options, batches, destinations and printing."""
