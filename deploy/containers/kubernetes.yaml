# A weekly fit on standing Dask workers, with input, store and output on S3.
# Replace NPN_IMAGE by the image that you pushed, and create the secrets dask-npn-tls and
# dask-npn-s3. See docs/deploy/containers.md.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: dask-npn-fit
spec:
  schedule: "0 2 * * 0"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 6 # each new pod resumes from the store
      activeDeadlineSeconds: 86400
      podFailurePolicy:
        rules:
          - action: Ignore # an eviction does not count as a try
            onPodConditions: [{ type: DisruptionTarget, status: "True" }]
          - action: FailJob # bad input, or a result that is not accepted: another try would not help
            onExitCodes: { containerName: fit, operator: In, values: [2, 3, 4] }
      template:
        metadata:
          labels: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: fit }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: fit
              image: NPN_IMAGE
              args:
                - dask-npn
                - fit
                - $(NPN_PREFIX)/expression.zarr
                - --output=$(NPN_PREFIX)/network.zarr
                - --store=$(NPN_PREFIX)/store
                - --overwrite
                - --scheduler=tls://dask-npn-scheduler:8786
                - --tls-ca-file=/tls/ca.pem
                - --tls-cert=/tls/cert.pem
                - --tls-key=/tls/key.pem
              envFrom: [{ secretRef: { name: dask-npn-s3 } }]
              resources:
                requests: { cpu: "1", memory: 4Gi }
                limits: { memory: 4Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: tls, mountPath: /tls, readOnly: true }
                - { name: tmp, mountPath: /tmp }
          volumes:
            - { name: tls, secret: { secretName: dask-npn-tls, defaultMode: 288 } } # 0440
            - { name: tmp, emptyDir: {} }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-npn-worker
spec:
  replicas: 4
  selector:
    matchLabels: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: NPN_IMAGE
          args:
            - dask
            - worker
            - tls://dask-npn-scheduler:8786
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/cert.pem
            - --tls-key=/tls/key.pem
          envFrom: [{ secretRef: { name: dask-npn-s3 } }]
          # Dask takes its threads and its memory limit from these limits.
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tls, secret: { secretName: dask-npn-tls, defaultMode: 288 } }
        - { name: tmp, emptyDir: {} }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-npn-scheduler
spec:
  replicas: 1
  strategy: { type: Recreate } # two schedulers would split the workers
  selector:
    matchLabels: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: scheduler }
  template:
    metadata:
      labels: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: scheduler }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: scheduler
          image: NPN_IMAGE
          args:
            - dask
            - scheduler
            - --host=$(POD_IP)
            - --port=8786
            - --protocol=tls
            - --dashboard-address=127.0.0.1:8787
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/cert.pem
            - --tls-key=/tls/key.pem
          env: [{ name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }]
          ports: [{ containerPort: 8786 }]
          resources:
            requests: { cpu: 500m, memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tls, secret: { secretName: dask-npn-tls, defaultMode: 288 } }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: dask-npn-scheduler
spec:
  selector: { app.kubernetes.io/name: dask-npn, app.kubernetes.io/component: scheduler }
  ports: [{ port: 8786 }]
