# hag_gpu on RAPIDS. From the top of the checkout:
#   docker build -f docker/Dockerfile -t hag_gpu .
#   docker run --rm --gpus all hag_gpu doctor --backend cuda
ARG RAPIDS=26.10-cuda13-py3.13
FROM rapidsai/base:${RAPIDS}

USER root
RUN apt-get update && apt-get install -y --no-install-recommends g++ && rm -rf /var/lib/apt/lists/*

# The base image already has cuDF, cuGraph and Dask, so the cu13 extra is not asked for.
USER rapids
COPY --chown=rapids . /tmp/hag_gpu
RUN python -m pip install --no-cache-dir "/tmp/hag_gpu[formats,plot]" \
    && python -c "import cupy; assert tuple(map(int, cupy.__version__.split('.')[:2])) >= (14, 2)" \
    && hag doctor --backend cpu \
    && rm -rf /tmp/hag_gpu

ENTRYPOINT ["hag"]
CMD ["doctor"]
