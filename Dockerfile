# docker build -t hots .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" hots run case.toml -o out -n 2
FROM dolfinx/dolfinx:v0.11.0

# Software OpenGL, for pictures with no display.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libegl1 libegl-mesa0 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

# The image's NumPy stays, since its DOLFINx and PETSc were built against it.
COPY . /tmp/hots
RUN python3 -m pip install --no-cache-dir /tmp/hots \
        "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')" \
    && rm -rf /tmp/hots \
    && python3 -c 'import hots_fenicsx as hots; hots.run'

# Both folders are open to all, so that the container can run as any --user.
RUN useradd --no-create-home --home-dir /home/hots hots \
    && install -d -m 1777 /home/hots /work
ENV HOME=/home/hots
USER hots
WORKDIR /work

ENTRYPOINT ["hots"]
CMD ["--help"]
