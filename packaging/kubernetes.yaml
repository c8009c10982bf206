# Three nodes and two routers. Applications connect to heatsink:11211.
#
#   kubectl create secret generic heatsink --from-literal=secret="$(head -c 32 /dev/urandom | base64)"
#   kubectl apply -f packaging/kubernetes.yaml
#
# Build the image from the Dockerfile, and put its name in the two places below.
apiVersion: v1
kind: Service
metadata:
  name: heatsink-nodes
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a node is ready only after it has found the others
  selector: {app: heatsink-node}
  ports:
    - {name: cache, port: 11211}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: heatsink-node
spec:
  serviceName: heatsink-nodes
  replicas: 3
  selector:
    matchLabels: {app: heatsink-node}
  template:
    metadata:
      labels: {app: heatsink-node}
    spec:
      terminationGracePeriodSeconds: 330 # for the hand-over
      securityContext: {runAsNonRoot: true, fsGroup: 65534}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: heatsink-node}
      containers:
        - name: node
          image: heatsink:local
          args:
            - --memory-limit=1g
            - --listen=0.0.0.0
            - --join=heatsink-nodes
            - --advertise=$(POD).heatsink-nodes # keeps its keys when its IP address changes
            - --cluster-secret-file=/etc/heatsink/secret
            - --http=:8211
            - --log-format=json
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: cache, containerPort: 11211}
            - {name: http, containerPort: 8211}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 1280Mi} # -m, the replication backlog and buffers
            limits: {memory: 1280Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secret, mountPath: /etc/heatsink, readOnly: true}
      volumes:
        - name: secret
          secret: {secretName: heatsink, defaultMode: 0440}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: heatsink-node
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: heatsink-node}
---
apiVersion: v1
kind: Service
metadata:
  name: heatsink
spec:
  selector: {app: heatsink-router}
  ports:
    - {name: cache, port: 11211}
    - {name: http, port: 8211}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: heatsink-router
spec:
  replicas: 2
  selector:
    matchLabels: {app: heatsink-router}
  template:
    metadata:
      labels: {app: heatsink-router}
    spec:
      securityContext: {runAsNonRoot: true}
      containers:
        - name: router
          image: heatsink:local
          args: [router, --listen=0.0.0.0, --join=heatsink-nodes, "--http=:8211", --http-host=heatsink, --log-format=json]
          ports:
            - {name: cache, containerPort: 11211}
            - {name: http, containerPort: 8211}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
