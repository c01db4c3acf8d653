ARG BASE=node:24-slim

FROM ${BASE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.json ./
RUN npm ci --ignore-scripts

FROM dependencies AS build
COPY scripts ./scripts
COPY src ./src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM ${BASE}
ENV NODE_ENV=production POLYWIRE_HOST=0.0.0.0
# Sized for the default limits in a container of 512 MB. Node 24 alone lets short-lived garbage take far more.
ENV NODE_OPTIONS="--max-old-space-size=384 --max-semi-space-size=8"
# glibc would keep the memory of large bodies after they are freed.
ENV MALLOC_MMAP_THRESHOLD_=1048576 MALLOC_TRIM_THRESHOLD_=8388608
WORKDIR /app
COPY --from=build /app/node_modules ./node_modules
COPY --from=build /app/dist ./dist
COPY package.json LICENSE ./
COPY proto ./proto
COPY examples ./examples
RUN ln -s /app/dist/cli/main.js /usr/local/bin/polywire
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=3s --start-period=5s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${Number(process.env.POLYWIRE_PORT) || 8080}/healthz`).then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["polywire"]
CMD ["serve"]
