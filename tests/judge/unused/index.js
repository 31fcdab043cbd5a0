// Exports nothing: see package.json.
