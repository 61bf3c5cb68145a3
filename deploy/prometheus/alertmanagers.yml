# Nobody is told of an alert until your Alertmanager is named here, in place of the empty list:
# - targets: ["alertmanager.example.org:9093"]
[]
