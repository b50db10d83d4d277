# An image for executors, and for drivers that run in the cluster: docker build -t shoal:0.1.0 .
FROM node:22-bookworm AS build
WORKDIR /source
COPY . .
# The full image has the C++ compiler, so the package is made with its native addon.
RUN npm ci && npm run build && mkdir /package && npm pack --pack-destination /package

FROM node:22-bookworm-slim
WORKDIR /app
# Packages that your own functions import go here too: RUN npm install NAME, as root, in an image FROM this one.
COPY --from=build /package /package
RUN npm install --no-audit --no-fund /package/shoal-*.tgz && npm cache clean --force
ENV PATH=/app/node_modules/.bin:$PATH
USER 1000
ENTRYPOINT ["shoal"]
