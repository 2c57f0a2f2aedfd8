"""`--http`: the public calls as JSON, their OpenAPI description, and a page."""
