"""What a model is made of: types, games, reactions, networks and stop conditions."""
