# For a team, on top of values-production.yaml: two coordinators, named users and the web page.
# Needs PostgreSQL, a bucket, and the three Secrets named here. Set the bucket to your own.
auth:
  usersSecret: headrace-users
web:
  enabled: true
coordinator:
  replicas: 2
  keepDays: 180
  database:
    existingSecret: headrace-database
  s3:
    url: s3://headrace/studies
    existingSecret: headrace-s3
  persistence:
    enabled: false # if a volume already holds studies, first move them as the guide says
