# docker compose -f docker/compose.yaml up --build, then open http://127.0.0.1:8080/
name: bci-online

# On the host's network, the daemon and the monitor bind to its loopback, and apps on the host connect as usual.
x-service: &service
  build:
    context: ..
    dockerfile: docker/Dockerfile
  network_mode: host
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  simulator:
    <<: *service
    command: [simulate, --skill, "0.9", --auto]
    healthcheck:
      disable: true # the image's check is for the daemon

  daemon:
    <<: *service
    command: [run, simulated.bci, --stream, bci-sim]

  monitor:
    <<: *service
    command: [monitor, --port, "8080", --no-browser, --intent, bci-sim-intent]
    healthcheck:
      disable: true
