# Takes out the default authorized key. The components that bring other credentials include this one.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: token-audit
        namespace: token-audit
      spec:
        template:
          spec:
            containers:
              - name: operator
                env:
                  - name: TOKEN_AUDIT_AUTHORIZED_KEY_FILE
                    $patch: delete
                volumeMounts:
                  - mountPath: /var/run/token-audit
                    $patch: delete
            volumes:
              - name: authorized-key
                $patch: delete
