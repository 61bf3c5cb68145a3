"""The gateway: REST, the web app and hospital interfaces."""
