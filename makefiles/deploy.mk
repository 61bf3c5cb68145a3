ENGINE ?= docker
IMAGE ?= orplan:0.1.0

.PHONY: image dashboards

image:
	$(ENGINE) build --tag $(IMAGE) $(if $(BASE_IMAGE),--build-arg BASE_IMAGE=$(BASE_IMAGE)) .

dashboards: $(READY)
	$(BIN)/python deploy/grafana/build.py
