# Polywire as a native sidecar, for Kubernetes 1.30 or later. Put in your two images, then:
#   kubectl apply -f docker/kubernetes/sidecar.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: users-polywire
data:
  polywire.yaml: |
    schemas: [./users.proto]
    upstreams:
      users: { url: "${USERS_URL}", format: protobuf, health: /health }
    routes:
      - { method: POST, path: /users, upstream: users, request: users.v1.User, response: users.v1.User }
    # A sidecar gets SIGTERM only once the service has exited, so the delay is the service's preStop.
    shutdown: { delayMs: 0, timeoutMs: 10000 }
  users.proto: |
    syntax = "proto3";
    package users.v1;
    import "buf/validate/validate.proto";

    message User {
      uint64 id = 1;
      string name = 2 [(buf.validate.field).string.min_len = 1];
    }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: users
spec:
  replicas: 2
  selector:
    matchLabels: { app: users }
  template:
    metadata:
      labels: { app: users }
    spec:
      # 5 s of preStop, 25 s for the service, 10 s for Polywire, and 5 s to spare.
      terminationGracePeriodSeconds: 45
      # A Service named polywire would otherwise set POLYWIRE_PORT.
      enableServiceLinks: false
      securityContext:
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: polywire
          image: registry.example.com/polywire:0.3.0
          restartPolicy: Always
          args: [serve, --config, /etc/polywire/polywire.yaml]
          env:
            - { name: USERS_URL, value: "http://127.0.0.1:9000" }
          ports:
            - { name: http, containerPort: 8080 }
          # Not /readyz: the service starts only after this passes, and /readyz waits for the service.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { cpu: "1", memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # The whole folder: a subPath mount never sees an edit, so nothing would reload.
            - { name: config, mountPath: /etc/polywire, readOnly: true }
      containers:
        - name: users
          image: registry.example.com/users:1.0.0
          # The service must bind to loopback (127.0.0.1:9000). On 0.0.0.0, any pod can call it past the validation.
          # It needs no probe of its own, because Polywire's /readyz follows its GET /health.
          lifecycle:
            # Both containers keep serving until the pod has left the Service.
            preStop:
              sleep: { seconds: 5 }
      volumes:
        - name: config
          configMap: { name: users-polywire }
---
apiVersion: v1
kind: Service
metadata:
  name: users
spec:
  selector: { app: users }
  ports:
    - { name: http, port: 80, targetPort: 8080 }
