# Three nodes and two routers. Applications connect to heatsink:11211.
#
#   kubectl create secret generic heatsink --from-literal=secret="$(head -c 32 /dev/urandom | base64)"
#   kubectl apply -f packaging/kubernetes.yaml
#
# Build the image from the Dockerfile, and put its name in the two places below.
# This needs Kubernetes 1.30 or later, for the routers' preStop sleep.
apiVersion: v1
kind: Service
metadata:
  name: heatsink-nodes
spec:
  clusterIP: None
  ipFamilyPolicy: PreferDualStack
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
  # A new pod finds the others through DNS, whose answers may be 30 s old. This gives each
  # pod's address time to get there before the next pod is started or replaced.
  minReadySeconds: 35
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
            - --listen=* # IPv4 and IPv6
            - --join=heatsink-nodes
            # A node keeps its keys under this name when its IP address changes. The name is in full
            # so that it resolves from any namespace. Change cluster.local if your domain differs.
            - --advertise=$(POD).heatsink-nodes.$(NAMESPACE).svc.cluster.local
            - --cluster-secret-file=/etc/heatsink/secret
            - --http=:8211
            - --log-format=json
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
          ports:
            - {name: cache, containerPort: 11211}
            - {name: http, containerPort: 8211}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 1600Mi} # docs/sizing.md has the formula
            limits: {memory: 1600Mi}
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
  ipFamilyPolicy: PreferDualStack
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
  minReadySeconds: 5 # for every machine to learn of a new router before an old one goes
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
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
          args:
            - router
            - --listen=*
            - --join=heatsink-nodes
            - --http=:8211
            - --http-host=heatsink
            - --log-format=json
          lifecycle:
            # New connections keep arriving until every machine has withdrawn the pod's endpoint.
            preStop:
              sleep: {seconds: 10}
          ports:
            - {name: cache, containerPort: 11211}
            - {name: http, containerPort: 8211}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 384Mi} # docs/sizing.md has the formula
            limits: {memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: heatsink-router
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: heatsink-router}
