apiVersion: apps/v1
kind: Deployment
metadata:
  name: token-audit
  namespace: token-audit
  labels:
    app.kubernetes.io/name: token-audit
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: token-audit
  template:
    metadata:
      labels:
        app.kubernetes.io/name: token-audit
    spec:
      serviceAccountName: token-audit
      # A Service's link variables could collide with the TOKEN_AUDIT_* settings.
      enableServiceLinks: false
      # Time to finish the status writes, release the Lease and send the last Events.
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: token-audit
      containers:
        - name: operator
          # Nothing is published. The host is one that can never exist, so that no stranger's image is pulled by this name.
          image: registry.invalid/token-audit:0.6.0
          args:
            - operator
            - --leader-elect
            - --leader-election-namespace=$(POD_NAMESPACE)
            - --listen=:8080
          env:
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
            - name: TOKEN_AUDIT_AUTHORIZED_KEY_FILE
              value: /var/run/token-audit/key.json
          ports:
            - name: http
              containerPort: 8080
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 50m
              memory: 192Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: authorized-key
              mountPath: /var/run/token-audit
              readOnly: true
      volumes:
        - name: authorized-key
          secret:
            secretName: token-audit-credentials
            defaultMode: 288 # 0440
            # Without the Secret the pod still starts, and each audit says that the key is missing.
            optional: true
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: token-audit
  namespace: token-audit
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: token-audit
