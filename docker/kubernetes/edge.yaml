# Replicas of Polywire that share a registry in PostgreSQL. Put in your image, then:
#   kubectl create secret generic polywire-store --from-file=url=./store-url
#   kubectl create secret generic polywire-admin --from-literal=token="$(openssl rand -hex 32)"
#   kubectl apply -f docker/kubernetes/edge.yaml
# The file store-url holds postgres://USER:PASSWORD@HOST/DATABASE?sslmode=verify-full, with no line break.
apiVersion: v1
kind: ConfigMap
metadata:
  name: polywire-edge
data:
  polywire.yaml: |
    admin: { host: 0.0.0.0 }
    # List the addresses of your ingress or load balancer, as in [10.42.7.0/24], and no others: whatever is listed can
    # claim any client's address. Until then every client looks like the ingress, to the service and to rateLimit.
    trustProxy: []
    upstreams:
      users: { url: "${USERS_URL}", format: msgpack }
    routes:
      # It answers 503 until the subject is registered.
      - { method: POST, path: /users, upstream: users, request: user }
      - { method: GET, path: "/users/:id", upstream: users }
    # The delay lets the pod leave the Service before it stops listening.
    shutdown: { delayMs: 10000, timeoutMs: 25000 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: polywire-edge
spec:
  # The autoscaler sets the number of replicas.
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: polywire-edge }
  template:
    metadata:
      labels: { app: polywire-edge }
    spec:
      terminationGracePeriodSeconds: 40
      # The Service polywire-admin would otherwise set POLYWIRE_ADMIN_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: polywire-edge }
      containers:
        - name: polywire
          image: registry.example.com/polywire:0.3.0
          args: [serve, --config, /etc/polywire/polywire.yaml]
          env:
            - { name: USERS_URL, value: "http://users:9000" }
            - name: POLYWIRE_STORE
              valueFrom:
                secretKeyRef: { name: polywire-store, key: url }
            - name: POLYWIRE_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: polywire-admin, key: token }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 8081 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            # One process serves from one core, so add replicas, not cores.
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/polywire, readOnly: true }
      volumes:
        - name: config
          configMap: { name: polywire-edge }
---
apiVersion: v1
kind: Service
metadata:
  name: polywire-edge
spec:
  selector: { app: polywire-edge }
  ports:
    - { name: http, port: 80, targetPort: 8080 }
---
# A Service of its own, so that an Ingress or a load balancer on the one above cannot expose it.
apiVersion: v1
kind: Service
metadata:
  name: polywire-admin
spec:
  selector: { app: polywire-edge }
  ports:
    - { name: admin, port: 8081, targetPort: 8081 }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: polywire-edge
spec:
  podSelector:
    matchLabels: { app: polywire-edge }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]
    # The token guards only writes, so the admin port is open only to this namespace and to monitoring.
    - ports: [{ port: 8081 }]
      from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: polywire-edge
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: polywire-edge }
  minReplicas: 2
  # Each replica opens up to four connections to PostgreSQL.
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 60 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: polywire-edge
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: polywire-edge }
