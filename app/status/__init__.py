"""What an operator should look into: drift, late feeds and suspect input."""
