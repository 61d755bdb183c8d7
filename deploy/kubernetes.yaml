# Filters one interface on every node. Set the image and INTERFACE, then: kubectl apply -f deploy/kubernetes.yaml
#
# Deleting the DaemonSet leaves the filters in place. To remove them, first add --detach-on-exit to the arguments and
# wait for the rollout. docs/deployment.md has the commands.
apiVersion: v1
kind: Namespace
metadata:
  name: mrf
  labels:
    # The stricter levels forbid hostNetwork and both capabilities.
    pod-security.kubernetes.io/enforce: privileged
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: mrf-rules
  namespace: mrf
data:
  rules.nft: |
    # An edit reaches every node, and the filter keeps no connection state. Under "policy drop" a node
    # loses the replies from the API server, and with them the edit that would mend it.
    policy accept
    ip saddr 192.0.2.0/24 drop comment "example IPv4 block"
    ip6 saddr 2001:db8::/32 drop comment "example IPv6 block"
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: mrf
  namespace: mrf
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: mrf
  minReadySeconds: 10
  updateStrategy:
    type: RollingUpdate
    # An interface has one controller, so the old pod ends first. Its filter stays, and the new pod takes it over.
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mrf
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      hostNetwork: true
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: mrf
          image: mrf-xdp:0.2.0
          args:
            - attach
            - /etc/mrf/rules.nft
            - --interface=$(INTERFACE)
            - --watch
            # Where the nodes' first address is IPv6, put the variable in square brackets.
            - --metrics=$(NODE_IP):9464
            - --metrics-retry
          env:
            - name: INTERFACE
              value: eth0
            - name: NODE_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
          ports:
            - name: metrics
              containerPort: 9464
          # Large rule sets take a while to load, at the start and at each reload.
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 12
          # No memory limit: the kernel's maps count towards it, and they grow with the rules and the CPUs.
          resources:
            requests: { cpu: 50m, memory: 128Mi }
          securityContext:
            # Added capabilities reach only root.
            runAsUser: 0
            readOnlyRootFilesystem: true
            seccompProfile: { type: RuntimeDefault }
            # NET_ADMIN sets the hook. SYS_ADMIN opens programs and maps by id, and covers BPF and PERFMON.
            capabilities:
              drop: [ALL]
              add: [NET_ADMIN, SYS_ADMIN]
          volumeMounts:
            # The whole folder, since a subPath mount never sees an update.
            - name: rules
              mountPath: /etc/mrf
              readOnly: true
      volumes:
        - name: rules
          configMap:
            name: mrf-rules
